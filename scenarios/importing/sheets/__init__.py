"""Read count sheets in the layouts that survey firms and signal software write."""

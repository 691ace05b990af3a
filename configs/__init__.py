"""Ready training configs, which `sigma-net train --config NAME` finds by name."""

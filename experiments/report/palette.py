"""Colours that stay apart for colour-blind readers (Okabe and Ito's palette, plus a grey)."""

SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#6B7280", "#F0E442")

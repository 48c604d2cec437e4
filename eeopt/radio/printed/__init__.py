"""The paper's formulas and algorithms as printed. `eeopt.paper` exports them."""

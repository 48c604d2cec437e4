"""The exact optimum and the special functions behind it. Solvers use nothing from here."""

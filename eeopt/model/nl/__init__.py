"""Read an AMPL .nl file into a Pyomo model.

The format is that of D. M. Gay, "Writing .nl Files" (2005). CasADi's reader will not do: it has no
min, max or if, adds up several objectives, and takes a file that was cut short.
"""

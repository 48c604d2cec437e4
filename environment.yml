# eeopt with conda-forge's Ipopt executable, which it uses as pyomo:ipopt. eeopt itself needs no conda.
# For pyomo:bonmin, on Linux or macOS: conda install -c conda-forge coin-or-bonmin
name: eeopt
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # cvxpy has no wheels for 3.15
  - pip
  - ipopt
  - pip:
      - .

"""The paper's problems as models. They use the definitions alone, and no closed form."""

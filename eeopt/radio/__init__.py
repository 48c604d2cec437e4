"""The paper's problems, their models and their exact optimum, with every special case for them."""

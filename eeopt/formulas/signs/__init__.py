"""Search for the steps by which the checker's rules prove a goal. None of this is trusted."""

"""What is uncertain: the weather as a Markov chain, and the graphs grown from it. Private."""

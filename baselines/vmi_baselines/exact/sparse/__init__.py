"""The Markov `chain` of the states that one policy reaches, with a `layer` for each of a cycle's `stages`."""

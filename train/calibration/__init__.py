"""What is fitted after training: the temperature, the smoothing and the LDA projection."""

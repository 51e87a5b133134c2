"""What is fitted after training: temperature, smoothing, LDA projection and novelty threshold."""

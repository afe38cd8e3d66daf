"""What a delivery is judged by: the producer's agreement and the archive's policy."""

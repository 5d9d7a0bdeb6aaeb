"""Fine-tuning the network on the examples that a user gives."""

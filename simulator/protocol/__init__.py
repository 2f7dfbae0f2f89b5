"""What a policy or a stage implements, and what it is handed."""

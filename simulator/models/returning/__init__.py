"""Units that come back: the model's object, its trials, its ledger and its benchmark."""

"""Export: the ledger's values as tables to publish."""

"""The one validator: from what users pass to what the core reads."""

"""What users take home: the basket, the table, predictions and diagnostics."""

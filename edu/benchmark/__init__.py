"""Comparing methods: replicates on test problems, their metrics, tables and figures."""

"""The vocabulary that both wings share: samples, families, models, results and files."""

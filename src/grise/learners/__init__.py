"""The modes of `learn`. Each poses problems, and runs on either backend."""

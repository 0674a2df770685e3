"""What a search keeps: its journal, and the exports of it."""

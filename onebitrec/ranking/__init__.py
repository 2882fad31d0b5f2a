"""From signals to a list: candidates, the learned score, the rules, and reranking."""

"""Low-rank representation: min |Z|_* + lam |E| subject to X = Z A + E, with samples as rows."""

"""Give the queries of history their topics: by LDA, or from the user's own table."""

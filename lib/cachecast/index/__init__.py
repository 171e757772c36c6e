"""Terms, documents and the lengths of posting lists."""

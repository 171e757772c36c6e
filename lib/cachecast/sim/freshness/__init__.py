"""What an engine does to a result cache besides evicting: TTLs, flushes and warming."""

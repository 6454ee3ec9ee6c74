"""The supervisor: it opens, changes and retries links, for programs and for the commands alike."""

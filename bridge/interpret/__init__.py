"""What a score means: melody, harmony, phrase structure and prosody."""

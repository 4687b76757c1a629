"""Listen (Raphael 2010, section 3): following a soloist by ear."""

"""Play (Raphael 2010, section 4.2): a recorded accompaniment, stretched to fit the soloist."""

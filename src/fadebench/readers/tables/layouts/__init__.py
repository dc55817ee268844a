"""Tables of links as papers print them, turned into the long tables that `tables/` reads."""

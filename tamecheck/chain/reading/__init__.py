"""From a case file to a chain, refusing what is not one."""

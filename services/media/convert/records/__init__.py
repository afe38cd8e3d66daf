"""E-mail, calendars and databases as XML with the root `<document>`, after eDAVID."""

"""The PREMIS event, its wire format and the logs that hold it."""

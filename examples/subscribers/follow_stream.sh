#!/bin/sh
# Follow the feed with curl: KRONIEK_TOKEN=... sh follow_stream.sh http://127.0.0.1:8000 'step=completion&cursor=now'
# The token goes through standard input, where other users of the machine cannot read it.
exec curl -N --silent --show-error --fail-with-body -H 'Accept: text/event-stream' -H @- "$1/api/events?$2" <<END
Authorization: Bearer $KRONIEK_TOKEN
END

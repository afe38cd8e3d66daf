"""What Kroniek sends out by itself: events to webhooks, notices to producers and alarms to operators."""

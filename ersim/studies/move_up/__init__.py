"""The move-up study: what repositioning idle units would gain."""

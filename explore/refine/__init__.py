"""Work on designs that the user already has: scoring, improving and tolerancing them."""

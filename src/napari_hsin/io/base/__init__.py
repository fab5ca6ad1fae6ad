"""What all the formats share."""

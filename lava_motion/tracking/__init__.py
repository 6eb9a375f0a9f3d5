"""From detections to tracks, flights and arrivals."""

"""What is known of a campaign, in the words and digits that the report and the lookup share."""

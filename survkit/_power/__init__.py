"""What a study could have found: effects planted in its patients, and sought by its method."""

"""What a user chooses of the physics: the functional and the surroundings."""

"""What a user chooses of the physics: the method, with its functional and its surroundings."""

"""What all the physics runs on: errors, units, settings, meshes, threads and memory."""

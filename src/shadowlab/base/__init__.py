"""What every layer needs: errors, argument checks, safe writes and the parallel map."""

"""Count sheets, in the layouts in which vendors, cameras and Synchro write them."""

name: napari-ellipse-fit
display_name: Ellipse fit

name: napari-maxtree
display_name: Max-Tree
categories: ["Image Processing", "Segmentation"]
contributions:
  commands: []

name: napari-maxtree
display_name: Max-Tree
categories: ["Image Processing", "Segmentation"]
contributions:
  commands:
    - id: napari-maxtree.get_reader
      title: Open an image with its voxel size
      python_name: napari_maxtree.io.layers:get_reader
    - id: napari-maxtree.write_layer
      title: Save a layer with its voxel size
      python_name: napari_maxtree.io.layers:write_layer
    - id: napari-maxtree.phantom_sample
      title: Generate the vessel phantom
      python_name: napari_maxtree.samples:phantom_sample
    - id: napari-maxtree.nuclei_sample
      title: Generate a stack of nuclei
      python_name: napari_maxtree.samples:nuclei_sample
    - id: napari-maxtree.retina_sample
      title: Load the retina photograph
      python_name: napari_maxtree.samples:retina_sample
    - id: napari-maxtree.explorer
      title: Max-Tree Explorer
      python_name: napari_maxtree.widgets.panel:ExplorerPanel
    - id: napari-maxtree.attribute_filter
      title: Attribute Filter
      python_name: napari_maxtree.widgets.filter_form:attribute_filter
  widgets:
    - command: napari-maxtree.explorer
      display_name: Max-Tree Explorer
    - command: napari-maxtree.attribute_filter
      display_name: Attribute Filter
  menus:
    napari/layers/filter:
      - command: napari-maxtree.attribute_filter
      - command: napari-maxtree.explorer
  readers:
    # PNG, JPEG, BMP and NumPy files are left to napari.
    - command: napari-maxtree.get_reader
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf8", "*.nrrd", "*.nhdr", "*.nii", "*.nii.gz", "*.nii.bz2",
        "*.mha", "*.mhd", "*.mrc", "*.map", "*.ccp4", "*.mrc.gz", "*.map.gz", "*.ccp4.gz",
        "*.mrc.bz2", "*.map.bz2", "*.ccp4.bz2", "*.mrcs", "*.rec", "*.st", "*.ali", "*.fits",
        "*.fit", "*.fts", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fits.bz2", "*.fit.bz2",
        "*.fts.bz2", "*.fz", "*.zarr", "*.dcm", "*.dicom", "*.ima", "*.hdr", "*.img", "*.hdr.gz",
        "*.img.gz", "*.mgz", "*.mgh", "*.ome", "*.lsm", "*.nd2", "*.lif", "*.czi",
      ]
  writers:
    - command: napari-maxtree.write_layer
      display_name: image with voxel size
      layer_types: ["image"]
      filename_extensions: &extensions [
        ".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf", ".tf8", ".nrrd", ".nhdr", ".nii",
        ".nii.gz", ".nii.bz2", ".mha", ".mhd", ".mrc", ".map", ".ccp4", ".mrc.gz", ".map.gz",
        ".ccp4.gz", ".mrc.bz2", ".map.bz2", ".ccp4.bz2", ".mrcs", ".rec", ".st", ".ali", ".fits",
        ".fit", ".fts", ".fits.gz", ".fit.gz", ".fts.gz", ".fits.bz2", ".fit.bz2", ".fts.bz2",
        ".fits.fz", ".fz", ".zarr", ".ome.zarr", ".png", ".npy",
      ]
    - command: napari-maxtree.write_layer
      display_name: labels with voxel size
      layer_types: ["labels"]
      filename_extensions: *extensions
  sample_data:
    - command: napari-maxtree.phantom_sample
      key: vessel_phantom
      display_name: Vessel phantom (synthetic, 3D)
    - command: napari-maxtree.nuclei_sample
      key: nuclei
      display_name: Nuclei (synthetic, 3D)
    - command: napari-maxtree.retina_sample
      key: retina
      display_name: Retina (CC0 photograph)

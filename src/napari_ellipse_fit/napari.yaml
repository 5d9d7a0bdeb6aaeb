name: napari-ellipse-fit
display_name: Ellipse fit
visibility: public
categories: [Measurement, Segmentation, Annotation, IO]
contributions:
  commands:
    - id: napari-ellipse-fit.widget
      title: Fit ellipses
      python_name: napari_ellipse_fit.plugin.widget:FitEllipses
    - id: napari-ellipse-fit.read
      title: Read an image, points, a table of ellipses or a project
      python_name: napari_ellipse_fit.plugin.reader:get_reader
    - id: napari-ellipse-fit.write
      title: Save fitted ellipses
      python_name: napari_ellipse_fit.plugin.export:write_layer
    - id: napari-ellipse-fit.sample_cell
      title: Open the cell sample
      python_name: napari_ellipse_fit.plugin.samples:cell
    - id: napari-ellipse-fit.sample_arc
      title: Open the arc sample
      python_name: napari_ellipse_fit.plugin.samples:arc
    - id: napari-ellipse-fit.sample_nuclei
      title: Open the nuclei sample
      python_name: napari_ellipse_fit.plugin.samples:nuclei
    - id: napari-ellipse-fit.sample_stained_nuclei
      title: Open the stained nuclei sample
      python_name: napari_ellipse_fit.plugin.samples:stained_nuclei
    - id: napari-ellipse-fit.sample_tissue
      title: Open the tissue sample
      python_name: napari_ellipse_fit.plugin.samples:tissue
  widgets:
    - command: napari-ellipse-fit.widget
      display_name: Fit ellipses
  menus:
    napari/layers/measure:
      - command: napari-ellipse-fit.widget
  readers:
    - command: napari-ellipse-fit.read
      filename_patterns:
        ["*.csv", "*.tsv", "*.txt", "*.dat", "*.xy", "*.xls", "*.xlsx", "*.xlsm",
         "*.csv.gz", "*.tsv.gz", "*.txt.gz",
         "*.roi", "*.zip", "*.geojson", "*.json", "*.xml", "*.tif", "*.tiff", "*.btf",
         "*.tf8", "*.tf2", "*.lsm", "*.stk", "*.svs", "*.ndpi", "*.scn", "*.qptiff",
         "*.jpg", "*.jpeg", "*.jp2", "*.j2k", "*.czi", "*.nd2", "*.lif", "*.dm3",
         "*.dm4", "*.mrc", "*.mrcs", "*.rec", "*.st", "*.ali", "*.avi", "*.mp4",
         "*.m4v", "*.mov", "*.mkv", "*.webm", "*.wmv", "*.mpg", "*.zarr", "*.npz",
         "*.ellipses"]
      accepts_directories: true
  writers:
    - command: napari-ellipse-fit.write
      display_name: fitted ellipses
      layer_types: [shapes]
      filename_extensions: [.csv, .tsv, .xlsx, .zip, .geojson, .png, .svg]
  sample_data:
    - key: stained-nuclei
      display_name: Nuclei (fluorescence)
      command: napari-ellipse-fit.sample_stained_nuclei
    - key: tissue
      display_name: Tissue (stained section)
      command: napari-ellipse-fit.sample_tissue
    - key: cell
      display_name: Cell (quantitative phase image)
      command: napari-ellipse-fit.sample_cell
    - key: arc
      display_name: Points on an arc
      command: napari-ellipse-fit.sample_arc
    - key: nuclei
      display_name: Nuclei (synthetic time-lapse)
      command: napari-ellipse-fit.sample_nuclei

"""The steps of a method, each as an xarray operation of its own."""

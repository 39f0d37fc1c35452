"""The Zarr store of aligned beats; docs/store.md specifies it."""

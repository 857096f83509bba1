"""Groups of similar patches, which the denoiser and the inpainter make low in rank."""

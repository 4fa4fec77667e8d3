"""The default detection method: Page's CUSUM on counts, with learned noise and cycles. See docs/method.md."""

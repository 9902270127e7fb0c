"""Prices: the reader's tables as money per MWh, on the clock of the wind."""

"""Files to typed records: tables, link signals, rain, weather and drops. No science."""

"""Travel times: by road, or by formula where there are no roads."""

"""What every layer uses: errors, limits, validated tables, formulas, and files that are written whole."""

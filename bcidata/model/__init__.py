"""The reference early-warning model of ZGCSC. It is research software, and drives no device."""

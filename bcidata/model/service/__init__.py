"""The service of ZGCSC 9.1 around a trained model. It is research software and drives no device."""

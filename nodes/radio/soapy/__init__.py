"""Radios driven through SoapySDR's own Python binding."""

from nodes.radio.soapy.radio import SoapyRadio

__all__ = ["SoapyRadio"]

"""The physics of the radio link, as functions of arrays.

A new channel model belongs here, beside path loss, shadowing, local scattering and fading. So do
layouts, mobility, pilots, channel estimates, modulation and the measures of an estimate's quality.
Nothing here knows of options: `scenario` turns those into these models' parameters.
"""

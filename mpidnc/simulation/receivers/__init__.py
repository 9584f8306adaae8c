"""A receiver is a way of combining the antennas' signals. A new combiner belongs in this folder.

    family   the interface of all receivers, and the true SINR of any combining vector
    dnc      MMSE on the kept links
    mmse     MMSE on all links
    local    P-MMSE, P-RZF and MR, which combine only the RRHs that serve a user
    choice   the receivers' names, and how each is judged in a setup

A combiner of a user's serving RRHs is one more function in the table `local.COMBINERS`. Any other
is a `ReceiverFamily` that `choice` names.
"""

"""The steps of the analysis, on records of arrays. Nothing here touches a file."""

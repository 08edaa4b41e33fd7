NAME = "imported while the app is in another folder"

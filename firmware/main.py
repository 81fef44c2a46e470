from respira_fw import app

app.main()

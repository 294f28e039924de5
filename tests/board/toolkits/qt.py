"""A blue Qt window with a green dialog, which has a red drop-down open."""

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication, QComboBox, QDialog, QWidget

app = QApplication([])
window = QWidget()
window.setStyleSheet("* { background: #0000ff } QDialog { background: #00ff00 } QListView { background: #ff0000 }")
dialog = QDialog(window)
dialog.resize(640, 400)
choice = QComboBox(dialog)
choice.addItems([""] * 8)
choice.setGeometry(220, 100, 200, 30)
window.show()
QTimer.singleShot(3000, dialog.show)
QTimer.singleShot(8000, choice.showPopup)
app.exec()

package network

// RemoteService is one by which a host is administered, and so one by which an intruder moves.
type RemoteService struct {
	Name string
	// TechniqueID and Technique name its use in MITRE ATT&CK.
	TechniqueID, Technique string
}

// RemoteServiceOn returns the remote service that listens on a port, if one does.
func RemoteServiceOn(port uint16) (service RemoteService, known bool) {
	switch port {
	case 22:
		return RemoteService{"SSH", "T1021.004", "SSH"}, true
	case 23:
		return RemoteService{"Telnet", "T1021", "Remote Services"}, true
	case 135:
		return RemoteService{"RPC", "T1021.003", "Distributed Component Object Model"}, true
	case 139, 445:
		return RemoteService{"SMB", "T1021.002", "SMB/Windows Admin Shares"}, true
	case 3389:
		return RemoteService{"RDP", "T1021.001", "Remote Desktop Protocol"}, true
	case 5900:
		return RemoteService{"VNC", "T1021.005", "VNC"}, true
	case 5985, 5986:
		return RemoteService{"WinRM", "T1021.006", "Windows Remote Management"}, true
	}
	return RemoteService{}, false
}

// IsRemotePort says whether a remote service listens on the port.
func IsRemotePort(port uint16) bool {
	_, known := RemoteServiceOn(port)
	return known
}

// HandsOutPorts says that the service tells its clients to go on at another port, as FTP and the RPC port mappers do.
func HandsOutPorts(port uint16) bool {
	const ftp, sunRPC, windowsRPC = 21, 111, 135
	return port == ftp || port == sunRPC || port == windowsRPC
}
